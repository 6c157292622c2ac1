// As steps.cpp.
#include "kernels/cuda/batches.cu"
