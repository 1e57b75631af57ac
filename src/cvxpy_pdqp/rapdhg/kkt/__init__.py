"""The Newton system [[Q + diag(h), A'], [A, −diag(θ)]], solved by a factor or by CG."""
