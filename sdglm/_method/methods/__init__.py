"""The methods, a file for each.

To add one, subclass `Method`, list it here and add its name to `sdglm._settings.MethodName`.
A method imports its numerical parts inside `alpha`, so that reading its words loads no compiler.
"""

from sdglm._method.methods.balanced import Balanced
from sdglm._method.methods.complete_case import CompleteCase
from sdglm._method.methods.debiased import Debiased
from sdglm._method.methods.dml_kernel import DmlKernel
from sdglm._method.methods.dml_logistic import DmlLogistic
from sdglm._method.methods.doubly_robust import DoublyRobust
from sdglm._method.methods.method import Method
from sdglm._settings import MethodName

__all__ = ["METHODS", "Method"]

# In the order in which tables and plots show them.
METHODS: dict[MethodName, Method] = {
    method.name: method
    for method in (
        Debiased(),
        Balanced(),
        DoublyRobust(),
        DmlKernel(),
        DmlLogistic(),
        CompleteCase(),
    )
}
