#!/bin/sh
# Numba files its cache by CPU model, so the image names a class of CPUs and not the one that built
# it. Training is much faster with AVX2, so use the kernels for that class wherever they can run.
if ld.so --help 2>/dev/null | grep -q 'x86-64-v3 (supported'; then
  export NUMBA_CPU_NAME=x86-64-v3 NUMBA_CPU_FEATURES=
fi
exec "$@"
