"""The Newton system [[Q + diag(h), A'], [A, −diag(θ)]], solved by a factor or by CG."""

from ..linalg.binaries import prefer_fastest_build

prefer_fastest_build(__path__)
