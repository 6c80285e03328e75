"""Machine code for equations and kernels. Only this package knows LLVM."""
