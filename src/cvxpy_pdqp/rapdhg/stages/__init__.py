"""The stages of a solve: each runs one method, and has the points and rays that it finds tested."""
