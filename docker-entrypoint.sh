#!/bin/sh
# Numba files its cache by CPU model, so the image names a class of CPUs and not the one that built
# it. Training is much faster with AVX2, so use the kernels for that class wherever they can run.
if ld.so --help 2>/dev/null | grep -q 'x86-64-v3 (supported'; then
  export NUMBA_CPU_NAME=x86-64-v3 NUMBA_CPU_FEATURES=
fi
# Numba and Matplotlib use only a cache that they can write to, so a read-only root needs a copy.
# The copy has a fixed name, because /tmp may outlive the container and each restart would add one.
cache=${NUMBA_CACHE_DIR%/numba}
if [ -d "$cache/numba" ] && [ ! -w "$cache/numba" ]; then
  copy=${TMPDIR:-/tmp}/forest-garrote-cache-$(id -u)
  mkdir -m 700 "$copy" 2>/dev/null
  # Kernels are code, so a folder that someone else made is not to be trusted.
  if [ -L "$copy" ] || [ ! -O "$copy" ]; then copy=$(mktemp -d); fi
  [ -n "$copy" ] && cp -Rf "$cache/." "$copy" && chmod -R u+w "$copy" &&
    export NUMBA_CACHE_DIR="$copy/numba" MPLCONFIGDIR="$copy/matplotlib"
fi
exec "$@"
