"""The one simulator of an event, behind the audit, the fitting of cuts and the plots.

`events` defines an event. `tables` turns its kinds into arrays, and `kernel` integrates the swing
equation on them in compiled code, and decides whether the swings die away. `runs` calls the kernel
for given losses, `sizes` searches for the worst loss up to a given one, and `survival` for the
largest that is survived.
docs/event.md says what is exact, and what is searched.
"""
