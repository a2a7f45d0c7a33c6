"""The root of the project's exceptions."""


class HilgateError(Exception):
    """Something that the user can put right. The message says what, where and how."""


class KernelError(HilgateError, ValueError):
    """An argument that the kernel cannot take.

    Attributes:
        argument: The argument's name.
        problem: What is wrong with it, and how to correct it.
    """

    def __init__(self, argument: str, problem: str) -> None:
        super().__init__(argument, problem)
        self.argument = argument
        self.problem = problem

    def __str__(self) -> str:
        return f"{self.argument} {self.problem}"
