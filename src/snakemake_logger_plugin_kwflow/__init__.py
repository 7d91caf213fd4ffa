"""`snakemake --logger kwflow`: one progress bar in place of a line for every job.

Snakemake finds plugins by the names of their packages, and loads them before it reads its command
line. So this is also the one place that can let `--config L=...` through, whatever the profile.
"""

import sys
from logging import ERROR, WARNING, LogRecord
from typing import Any

from snakemake_interface_logger_plugins.base import LogHandlerBase
from snakemake_interface_logger_plugins.common import LogEvent

from kwflow.study import invocation

# Snakemake would refuse that argument, so this changes nothing for any other workflow.
if any(argument.startswith("L=") for argument in sys.argv):
    invocation.allow_short_keys()
invocation.hide_our_profile()


class LogHandler(LogHandlerBase):
    """After the plan it shows only the bar and any errors.

    Snakemake's log file still has every line.
    """

    writes_to_stream = True
    writes_to_file = False
    has_filter = False
    has_formatter = False
    needs_rulegraph = False
    bar: Any = None
    has_failed = False

    def emit(self, record: LogRecord) -> None:
        self.has_failed |= record.levelno >= ERROR
        settings = self.common_settings
        is_terse = not (settings.verbose or settings.printshellcmds)
        if is_terse and getattr(record, "event", None) == LogEvent.RUN_INFO:
            from kwflow.study import progress

            self.bar = self.bar or progress.start()
        if not is_terse or self._matters(record):
            text = self.format(record)
            if text and text != "None":
                print(text, file=sys.stdout if settings.stdout else sys.stderr)

    def _matters(self, record: LogRecord) -> bool:
        """Whether a line is more than routine."""
        message = str(record.msg)
        if not invocation.plan_is_shown.is_set():
            return "is extended by additional config" not in message
        if message.startswith("Complete log"):
            return self.has_failed
        if message.startswith("Nothing to be done"):
            return True
        return record.levelno >= (ERROR if self.bar else WARNING)

    def close(self) -> None:
        if self.bar:
            self.bar.stop()
        super().close()
