"""Reading a demand profile from a table, and resampling it to a network's snapshots.

`read_profile` works in three steps. It finds the time of each value, converts the values to per
unit, and takes their time-weighted mean over each snapshot.

- `profile`: `read_profile`, which checks the options and runs the steps.
- `layouts/`: recognises how the table is arranged, and gives each value its time.
- `times`, `clock`: parse dates and time zones, and times of day.
- `unit_words`: finds units, and words that hint at one, in a header.
- `units`: decides on the unit, and converts to per unit.
- `resample`: maps the file's dates, or its typical day or week, to the snapshots, and checks gaps.
- `spans`: intervals of time, and the mean of a step function over them.
- `averaging`: the same mean for a Series or DataFrame that is passed to `add_data_center`.

See "Profiles" in docs/files.md.
"""
