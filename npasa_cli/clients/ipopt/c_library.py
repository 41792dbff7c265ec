"""Where the shared library is."""

from pathlib import Path

from npasa_cli import native


def c_library() -> str:
    """The path of a shared library with Ipopt's C functions. Its header, npasa.h, is in the same folder."""
    for suffix in ("so", "dylib"):
        if (path := Path(native.__file__).parent / "library" / f"libnpasa.{suffix}").exists():
            return str(path)
    raise FileNotFoundError("this build of npasa has no C library: there is none for Windows")
