"""A run's YAML file, read as Cobaya reads it, but in any encoding."""

import re
from typing import Any

from cobaya.yaml import InputImportError, InputSyntaxError, yaml_load

from ..tables.reading import read_text
from ..tables.table import PathLike, fault


def read_input(path: PathLike) -> dict[str, Any]:
    """The mapping in a YAML file. As in `cobaya-run`, such a file may hold Python code."""
    text = read_text(path).replace("\u00a0", " ")  # text copied from a web page is indented with these
    try:
        info = yaml_load(text, file_name=str(path))
    except (InputSyntaxError, InputImportError) as error:
        parser_error = error.__context__
        mark = getattr(parser_error, "problem_mark", None)
        cause = getattr(parser_error, "problem", None) or parser_error or error
        tabs = "; indent with spaces, not tabs" if re.search(r"^ *\t", text, re.MULTILINE) else ""
        cause = f"it is not valid YAML ({' '.join(str(cause).split())}){tabs}"
        raise fault(path, cause, mark.line + 1 if mark else None) from None
    if not isinstance(info, dict) or not info:
        raise fault(
            path, "it holds no `name: value` lines; give a Cobaya input, or CLASS parameters as `h: 0.67`"
        )
    return dict(info)
