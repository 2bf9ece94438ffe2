"""The command `pypsa-ffr`, a thin layer over the library.

`main` parses the arguments, imports the module that is named after the command, and calls its
`execute`, which returns whether the result is secure. PyPSA is thus imported only once the
arguments are known to be valid.

- `entry`: `main`, the exit statuses, and the message for each kind of error.
- `parser`: the commands, their options and the help text. `values` converts the options' values.
- `run`, `verify`, `simulate`, `sweep`, `compare`: one file for each command.
- `case`: the network and the hook that the arguments describe. It uses `network_file` to open the
  network, `period` to choose snapshots, `limits` to merge the settings, and `readers` to read the
  profile and the attributes.
- `summary`: results as text. `output`: the files that are written.
- `console`: encoding, logging, and the options that stand for Python names in a message.

See docs/command-line.md.
"""

from pypsa_ffr.cli.entry import main

__all__ = ["main"]
