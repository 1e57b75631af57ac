"""The methods, which all follow `protocol`. None calls another: `strategy` gives them turns."""
