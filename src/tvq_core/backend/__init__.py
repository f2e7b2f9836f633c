"""Arrays, memory, threads, and the kernels that run on either device."""
