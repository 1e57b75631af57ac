"""The cones that the last rows of a model may lie in: b − Ax ∈ K, with multipliers y ∈ K*.

`kind` states what each kind of cone must be able to do, and each kind is one file. `product` is a
model's list of cones, and `blocks` is their part of the Newton system.
"""
