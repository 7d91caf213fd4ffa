"""`snakemake --logger kwflow`: one progress bar in place of a line for every job.

Snakemake finds plugins by the names of their packages, and loads them before it reads its command
line. So this is also the one place that can let `--config L=...` through, whatever the profile.
"""

import sys
from logging import ERROR, LogRecord
from typing import Any

from snakemake_interface_logger_plugins.base import LogHandlerBase
from snakemake_interface_logger_plugins.common import LogEvent

from kwflow.study import invocation

# Snakemake would refuse that argument, so this changes nothing for any other workflow.
if any(argument.startswith("L=") for argument in sys.argv):
    invocation.allow_short_keys()


class LogHandler(LogHandlerBase):
    """While jobs run, it shows the bar and any errors.

    Snakemake's log file still has every line.
    """

    writes_to_stream = True
    writes_to_file = False
    has_filter = False
    has_formatter = False
    needs_rulegraph = False
    bar: Any = None

    def emit(self, record: LogRecord) -> None:
        event = getattr(record, "event", None)
        wants_details = self.common_settings.verbose or self.common_settings.printshellcmds
        is_terse = not (self.common_settings.dryrun or wants_details)
        if is_terse and event in (LogEvent.WORKFLOW_STARTED, LogEvent.RESOURCES_INFO):
            return
        if is_terse and event == LogEvent.RUN_INFO:
            from kwflow.study import progress

            self.bar = self.bar or progress.start()
        if self.bar is None or record.levelno >= ERROR:
            text = self.format(record)
            if text and text != "None":
                print(text, file=sys.stdout if self.common_settings.stdout else sys.stderr)

    def close(self) -> None:
        if self.bar:
            self.bar.stop()
        super().close()
