"""Every task, by its name in the contract: the `TASK` in the `task` module of each folder here."""

import importlib
import pkgutil
from pathlib import Path

from arraysmith_server.tasks.task import Task

_FOUND: list[Task] = [
    importlib.import_module(f"{__package__}.{folder.name}.task").TASK
    for folder in pkgutil.iter_modules([str(Path(__file__).parent)])
    if folder.ispkg
]
TASKS = {task.name: task for task in _FOUND}
