"""Checks of size and completeness for VTK's XML files, which VTK and meshio do not make."""

import mmap
import re
import resource

from .contents import Request

_BYTES_EACH = 24  # the least that a point or a cell takes
# A reader may use memory for so many copies of the data, and so many bytes for its libraries.
_COPIES, _LIBRARIES = 4, 2**31
_TAIL = 200  # bytes at the end of the file, in which the closing tag is sought


def require_whole_vtk_xml(request: Request) -> None:
    """Refuse a .vtu or .vtp file that has no end, or that announces too much.

    Its compressed blocks may hold more than it announces, so this process's memory gets a limit.
    """
    if not request.path.stat().st_size:
        raise request.damaged("it is empty")
    with request.path.open("rb") as file, mmap.mmap(file.fileno(), 0, prot=mmap.PROT_READ) as data:
        if b"</VTKFile>" not in data[-_TAIL:]:
            raise request.damaged("it does not end with </VTKFile>")
        counts = re.findall(rb'NumberOf(?:Points|Cells|Polys|Strips)="\s*(\d{1,30})', data)
    request.require_small(_BYTES_EACH * sum(map(int, counts)))
    _limit_memory(_COPIES * request.most_bytes + _LIBRARIES)


def _limit_memory(most: int) -> None:
    """Limit this process to so many bytes, unless it has a limit already."""
    limits = resource.getrlimit(resource.RLIMIT_DATA)
    if limits[0] == resource.RLIM_INFINITY:
        resource.setrlimit(resource.RLIMIT_DATA, (most, limits[1]))
