"""The study folder, and what it records so that a sweep can resume.

Each case is written as JSON and compressed CSV as soon as it is solved. The folder also holds
hashes of the inputs, and a sweep whose inputs differ is refused.

- `folder`: the layout and version of the folder, and reading and writing it.
- `audits`: a case's reports to and from CSV.
- `inputs`: what is recorded of a scenario: its hashes, and its assumptions in words.
- `fingerprint`: the hash of a network, of settings and of a user's hook.
- `subject`: the facts about the varied sites that the study's answer quotes.

See "Resuming" in docs/studies.md, and "Compatibility" in docs/contributing.md before changing the
format.
"""
