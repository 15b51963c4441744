"""The server and the client name fields and keywords; at a terminal they read better as flags."""

import os
import re
from functools import cache

# Fields whose flag has another name in Python.
_ALIASES = {
    "y_spacing_wl": "--spacing",
    "cosine_exponent": "--element",
    "element_pattern": "--element",
    "height_wl": "--element",
    "steer": "--steer",
    "scan_az_el": "--scan-az-el",
    "band_hz": "--band",
    "keep_outs": "--keep-out",
    "per_subarray": "--per subarray",
}
# A field, perhaps with the messages that hold it; not part of a path, a flag or a quotation.
_FIELD = re.compile(
    r"(?<![\w./\\'\"=-])(?:(?:spec|array|geometry|measure|beamforming|budget|thinning|partition|weights"
    r"|tolerance|tradeoff|monopulse)\.)*([a-z][a-z0-9_]*)(?![\w/\\'\"=\[-]|\.\w| in Python)"
)
# An entry of a list, counted from 0, or a field of the message that one flag fills.
_PART = re.compile(
    r"(?<![\w./\\-])(?:(?:spec|array|measure)\.)*(keep_outs|mask|taper|tiles|steer|band|scan_az_el)"
    r"(?:\[(\d+)\]|(?=\.))(?:\.(?:\w+\.)*([a-z]+_\w+|nbar|beta)|(?<=\]))"
)
_ABOUT_IT = re.compile(r":| (is|cannot|names|needs|has|and)\b")


@cache
def _flags() -> dict[str, str]:
    from arraysmith.cli import arraysmith

    return _ALIASES | {
        str(parameter.name): parameter.opts[0]
        for command in arraysmith.commands.values()
        for parameter in command.params
        if getattr(parameter, "heading", "Output") not in ("Output", "Server", "Sweep")
    }


def flag_of(name: str) -> str:
    return _flags().get(name, name)


def in_flags(message: str) -> str:
    """A field named by one plain word counts only where the message starts with it, or gives its path."""

    def reword(match: re.Match[str]) -> str:
        name = match[1]
        flag = flag_of(name)
        leads = match.start() == 0 and _ABOUT_IT.match(message, match.end())
        is_field = "_" in name or leads or match[0] != name
        is_explained = re.match(r"[^()]* in Python\)", message[match.end() :])
        is_file = os.path.exists(match[0])  # noqa: PTH110 (Path.exists raises for some names)
        return flag if is_field and flag != name and not (is_explained or is_file) else match[0]

    def name_part(match: re.Match[str]) -> str:
        whole = flag_of(match[1])
        if match[2]:
            # Keep-outs count from 0, as in the table of figures, and a mask's points from 1.
            k = int(match[2])
            whole = f"keep-out {k}" if match[1] == "keep_outs" else f"{whole} point {k + 1}"
        part = re.sub(r"_(deg|db)$", "", match[3] or "").replace("_", " ")
        return f"{whole}'s {part}" if part else whole

    message = _PART.sub(name_part, message)
    # A message that gave both the field and its flag now has the flag twice.
    return re.sub(r"(--[\w-]+) \(\1\)", r"\1", _FIELD.sub(reword, message))
