"""The C++ core: `_tape` parses and differentiates, `_kernels` factorises and runs hot vector passes."""
