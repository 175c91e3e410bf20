"""Guards for VTK's XML files, which the libraries that read them lack."""

import mmap
import re
import resource

from .contents import Request

_BYTES_EACH = 24  # the least that a point or a cell takes
_COPIES, _LIBRARIES = 4, 2**31  # a reader's memory: so many times its data, and its own bytes


def require_whole_vtk_xml(request: Request) -> None:
    """Refuse a .vtu or .vtp file that has no end, or that announces too much.

    Its compressed blocks may hold more than it announces, so this process's memory gets a limit.
    """
    if not request.path.stat().st_size:
        raise request.damaged("it is empty")
    with request.path.open("rb") as file, mmap.mmap(file.fileno(), 0, prot=mmap.PROT_READ) as data:
        if b"</VTKFile>" not in data[-200:]:
            raise request.damaged("it does not end with </VTKFile>")
        counts = re.findall(rb'NumberOf(?:Points|Cells|Polys|Strips)="\s*(\d{1,30})', data)
    request.require_small(_BYTES_EACH * sum(map(int, counts)))
    limits = resource.getrlimit(resource.RLIMIT_DATA)
    if limits[0] == resource.RLIM_INFINITY:
        most = _COPIES * request.most_bytes + _LIBRARIES
        resource.setrlimit(resource.RLIMIT_DATA, (most, limits[1]))
