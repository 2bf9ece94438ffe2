"""A study on disk: JSON and compressed CSV, each file written whole or not at all.

study.json                           the format and its version
<scenario>/inputs.json               digests of the inputs, and the assumptions
<scenario>/share-0.3_2.0s.json       a case's figures; written last, so it marks the case as done
<scenario>/share-0.3_2.0s.csv.gz     its audit, by snapshot

A case with a trip share has "_trip-0.5" at the end of its name, and likewise for a kind or a bus.
Version 2 adds those two axes, relaxations and sample days. A study with none of them is version 1.
"""

import hashlib
import json
import re
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from pypsa_ffr.errors import InputError, raise_faults
from pypsa_ffr.files import atomic_path
from pypsa_ffr.results.report import Report
from pypsa_ffr.studies.storage import audits
from pypsa_ffr.value.cases import Case, Inputs, Result

FORMAT = "pypsa_ffr study"
VERSION = 2

_SOLVE_AGAIN = "Delete {}, and the next sweep solves that case again."
_NEEDED = {"cost", "lower_bound", "shedding_cost"}


class Folder:
    """The files of one study. Cases are stored one by one, whatever grid they belong to."""

    def __init__(self, path: str | PathLike[str]) -> None:
        self.path = Path(path).expanduser().resolve()
        self._header = self.path / "study.json"

    def check_version(self) -> int:
        if not self._header.is_file():
            raise InputError(f"{self.path} has no study.json; name the folder given to sweep.")
        with _reading(self._header, "Restore it, or use another folder."):
            header = _load(self._header)
            if header["format"] == FORMAT and header["version"] > VERSION:
                raise InputError(
                    f"The study in {self.path} has format version {header['version']}, and this "
                    f"release reads up to {VERSION}. Upgrade pypsa_ffr."
                )
            if header["format"] != FORMAT or header["version"] not in (1, VERSION):
                raise ValueError("it is not the header of a study")
        return int(header["version"])

    def matching(self, scenarios: Mapping[str, Inputs]) -> dict[str, Inputs]:
        """The inputs that the folder holds. Raises unless they agree with these `scenarios`."""
        if self._header.exists():
            self.check_version()
        raise_faults(self._changes(known := self.scenarios(), scenarios))
        return known

    def open_for(self, scenarios: Mapping[str, Inputs], version: int) -> None:
        """Make the folder, or make sure that what it holds came from the same inputs."""
        known, least = (
            self.matching(scenarios),
            self.check_version() if self._header.exists() else 1,
        )
        _write(self._header, {"format": FORMAT, "version": max(version, least)})
        for name, inputs in scenarios.items():
            inputs = inputs.after(known[name]) if name in known else inputs
            _write(self._home(name) / "inputs.json", {"scenario": name, **inputs.to_dict()})

    def scenarios(self) -> dict[str, Inputs]:
        found = {}
        for path in sorted(self.path.glob("scenario*/inputs.json")):
            with _reading(path, f"Delete {path.parent}, and the next sweep solves it again."):
                data = _load(path)
                found[str(data["scenario"])] = Inputs.from_dict(data)
        return found

    def cases(self, scenario: str) -> Iterator[Case]:
        for path in self._home(scenario).glob("share-*.json"):
            with _reading(path, _SOLVE_AGAIN.format("it")):
                data = _load(path)
                share, time = float(data["flexible_share"]), float(data["response_time"])
                trip = data.get("trip_share")
                options = data.get("response_kind"), data.get("bus")
                case = Case(scenario, share, time, None if trip is None else float(trip), *options)
            yield case

    def write(self, case: Case, inputs: Inputs, result: Result) -> None:
        areas, audit = audits.encode(result.reports) if result.reports else ({}, b"")
        if audit:
            _write(self._file(case, ".csv.gz"), audit)
        figures = {k: v if np.isfinite(v) else None for k, v in result.figures.items()}
        data = {**case._asdict(), "inputs": inputs.digests, "error": result.error}
        data |= {"secure": result.secure, "figures": figures, "nadir": result.nadir}
        data |= {name: getattr(result, name) for name in ("relaxed", "doubts", "warnings", "days")}
        _write(self._file(case), {**data, "areas": areas, "audit_crc": zlib.crc32(audit)})

    def read(self, case: Case, inputs: Inputs) -> Result | None:
        """The stored result, if there is one, without its reports."""
        if not (path := self._file(case)).exists():
            return None
        with _reading(path, _SOLVE_AGAIN.format("it")):
            data = _load(path)
            if data["inputs"] != inputs.digests or tuple(map(data.get, case._fields)) != case:
                raise ValueError("it comes from another case, or from other inputs")
            figures = {k: np.nan if v is None else float(v) for k, v in data["figures"].items()}
            if data["areas"] or data["secure"]:
                self._audit(case, data["audit_crc"])
            if not data["error"] and (missing := _NEEDED - figures.keys()):
                raise KeyError(*missing)
            of_audits = [
                doubt for area in data["areas"].values() for doubt in area.get("doubts", ())
            ]
            return Result(
                *(figures, data["secure"] is True, str(data["error"]), dict(data["nadir"])),
                doubts=[*map(str, data.get("doubts", of_audits))],
                warnings=[*map(str, data.get("warnings", ()))],
                days=[*map(float, data.get("days", ()))],
                relaxed=data.get("relaxed") is True,
            )

    def reports(self, case: Case) -> dict[str, Report]:
        with _reading(path := self._file(case), _SOLVE_AGAIN.format("it")):
            data = _load(path)
            areas = data["areas"]
            return audits.decode(areas, self._audit(case, data["audit_crc"])) if areas else {}

    def _audit(self, case: Case, crc: int) -> bytes:
        path = self._file(case, ".csv.gz")
        with _reading(path, _SOLVE_AGAIN.format(self._file(case).name)):
            if zlib.crc32(audit := path.read_bytes()) != crc:
                raise ValueError("it is cut short or changed")
        return audit

    def _changes(self, known: Mapping[str, Inputs], given: Mapping[str, Inputs]) -> Iterator[str]:
        for name in (name for name in given if name in known):
            old, new = known[name].digests, given[name].digests
            if changed := [part for part in new | old if old.get(part) != new.get(part)]:
                subject = f"The scenario {name!r}" if name else "The study"
                yield (
                    f"{subject} in {self.path} was solved with other inputs: {', '.join(changed)} "
                    f"changed. Use another folder, or delete {self._home(name)}."
                )

    def _home(self, scenario: str) -> Path:
        return self.path / (f"scenario-{_slug(scenario)}" if scenario else "scenario")

    def _file(self, case: Case, suffix: str = ".json") -> Path:
        stem = f"{case.flexible_share}_{case.response_time}s" if case.flexible_share else "0"
        stem += "" if case.trip_share is None else f"_trip-{case.trip_share}"
        for axis, name in (("kind", case.response_kind), ("bus", case.bus)):
            stem += "" if name is None else f"_{axis}-{_slug(name)}"
        return self._home(case.scenario) / f"share-{stem}{suffix}"


def _slug(name: str) -> str:
    """A part of a file's name. A hash keeps apart names that differ only in case or punctuation."""
    plain = re.sub(r"[^a-z0-9]+", "-", name.lower())[:40]
    return f"{plain}-{hashlib.sha256(name.encode()).hexdigest()[:8]}"


@contextmanager
def _reading(path: Path, remedy: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise InputError(f"{path} is damaged ({cause}). {remedy}") from error


def _load(path: Path) -> Any:
    return json.loads(path.read_bytes())


def _write(path: Path, content: bytes | dict[str, Any]) -> None:
    data = content if isinstance(content, bytes) else f"{json.dumps(content, indent=1)}\n".encode()
    with atomic_path(path) as draft:
        draft.write_bytes(data)
