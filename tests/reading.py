"""Files as the command reads them, short of solving."""

from kwflow.files.options import Options
from kwflow.files.reading import read_file
from kwflow.inputs.common import bring_together
from kwflow.inputs.grid_options import GridOptions
from kwflow.inputs.phrases import COMMAND


def on_grid(paths, cell_size=None, **options):
    notices = []
    options = Options(**options, notify=notices.append)
    histograms = [histogram for path in paths for histogram in read_file(path, options)]
    options = GridOptions(cell_size=cell_size, phrases=COMMAND)
    return bring_together(histograms, None, options, notices.append), notices


def read(path, content=None, **options):
    """The masses of one file, which is first written if there is content, and the notices."""
    if content is not None:
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    common, notices = on_grid([path], **options)
    return common.histograms[0][1], notices
