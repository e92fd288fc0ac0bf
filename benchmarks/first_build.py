"""The time and memory that building each set of weights takes, on all cores, in an empty cache."""

import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        for name, flags in (("Linear bias", []), ("Every operator, in addition", ["--full-bias"])):
            start = time.perf_counter()
            command = [sys.executable, "-m", "cobaya_pt2loop.cli", "cache", "build", *flags]
            subprocess.run(command, env=os.environ | {"PT2LOOP_CACHE": folder}, check=True)
            seconds, stored = (
                time.perf_counter() - start,
                sum(f.stat().st_size for f in Path(folder).iterdir()),
            )
            peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * 1024  # Linux counts in kB
            print(
                f"{name}: {seconds:.0f} s, {peak / 1e9:.2f} GB of memory, {stored / 1e6:.0f} MB in the cache"
            )
