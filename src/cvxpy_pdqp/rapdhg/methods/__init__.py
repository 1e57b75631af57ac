"""The methods, which all follow `protocol`. None calls another: the stages run them."""
