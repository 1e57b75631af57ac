"""Why a solve ended as it did, in the user's own terms."""
