"""Posteriors on demand, each computed once and kept in a file."""

import json
import sys
from typing import Any

from importance import Importance, Result
from surveys import MODELS, Surveys

from cobaya_pt2loop.output import replacing

EFFECTIVE = 120  # cosmologies. They are quasi-random, so the noise is well below 1/sqrt(120) sigma.


class Posteriors:
    """Call it for the `Result` of a fit. The priors are scaled in every model, unless an option says not."""

    def __init__(self, surveys: Surveys) -> None:
        self.surveys, self.file = surveys, surveys.work / "posteriors.json"

    def __call__(self, survey: str, model: str, k_max: float, **options: Any) -> Result:
        key = ", ".join([survey, model, f"k_max={k_max}", *(f"{name}={options[name]}" for name in options)])
        if key not in self._known():
            method = {
                name: options.pop(name) for name in ("third_order", "widths", "seed") if name in options
            }
            info = self.surveys.input(
                survey, k_max=k_max, **MODELS[model], **{"scaled_priors": True} | options
            )
            result = Importance(info, **method).run(EFFECTIVE)
            print(f"{key}: {result.effective:.0f} effective cosmologies", file=sys.stderr)
            with replacing(self.file) as partial:
                partial.write_text(json.dumps(self._known() | {key: result}))
        return Result(*self._known()[key])

    def _known(self) -> dict[str, Any]:
        return json.loads(self.file.read_text()) if self.file.exists() else {}
