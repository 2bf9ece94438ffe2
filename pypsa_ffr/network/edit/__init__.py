"""Calls that prepare a network: adding data centres, and setting or merging the extra columns.

They use only plain PyPSA components and columns, so the network still saves and solves without this
package. All but `clustering` change the network in place.

- `data_centers`: `add_data_center`, and finding and changing the data centres of a network.
- `deferral`: the Link, Bus and Store through which a data centre postpones batch work.
- `ups`: a data centre's battery.
- `retiming`: a new response time for data centres that respond as a `Block`, as a sweep needs.
- `typical`: `set_typical_attributes`, with the table of typical values by technology.
- `attribute_table`: `load_attributes`, which sets columns from the user's CSV or xlsx file.
- `clustering`: `clustering_strategies`, the rules by which PyPSA's clustering merges the columns.

See docs/networks.md, and docs/presets.md for the typical values and their sources.
"""
