"""`pt2loop mock FOLDER`: write the synthetic survey as the files that a real one would have."""

import argparse
import sys
from pathlib import Path

REDSHIFT, FIDUCIAL = 0.61, {"omegam": 0.31, "h": 0.676}  # as in the example YAML files


def add_parser(subparsers: argparse._SubParsersAction) -> None:
    """Add the command."""
    parser = subparsers.add_parser(
        "mock",
        help="write the synthetic galaxy survey",
        description="Write mock_pk.txt and mock_cov.txt: the synthetic survey that the examples fit.",
    )
    parser.add_argument("folder", type=Path, metavar="FOLDER")
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> None:
    """Write the multipoles and their covariance."""
    from ..survey import mock
    from ..survey.geometry import fiducial_geometry
    from ..tables import write_table

    folder = arguments.folder.expanduser()
    folder.mkdir(parents=True, exist_ok=True)
    measurement, covariance = mock.survey(REDSHIFT, fiducial_geometry(FIDUCIAL, REDSHIFT))
    columns = {"k [h/Mpc]": measurement.k} | {
        f"P{ell} [(Mpc/h)^3]": power for ell, power in zip(mock.ELLS, measurement.multipoles, strict=True)
    }
    comments = [
        "Synthetic: the two-loop model of cobaya_pt2loop, with no noise added",
        f"z: {REDSHIFT}, fiducial: {FIDUCIAL}, nbar: {mock.NBAR}",
        f"CLASS: {mock.COSMOLOGY}",
        f"Galaxies: {mock.GALAXIES}",
    ]
    write_table(folder / "mock_pk.txt", columns, comments)
    write_table(folder / "mock_cov.txt", covariance, "Synthetic Gaussian covariance of P0, P2, P4 in turn")
    print(
        f"Wrote mock_pk.txt and mock_cov.txt in {folder}, for z: {REDSHIFT} and fiducial: {FIDUCIAL}",
        file=sys.stderr,
    )
