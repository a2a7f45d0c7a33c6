"""The method again, in double precision and plain covariance form, to check the kernel against.

It takes the library's settings as plain data, and shares no code with the kernel or its wrapper.
It does share the kernel's rules and their constants, which the C explains.
"""
