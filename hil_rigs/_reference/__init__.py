"""The method again, in double precision and plain covariance form, to check the kernel against.

It is written from the equations in docs/, takes the library's settings as plain data, and shares
no code with the kernel or its wrapper.
"""
