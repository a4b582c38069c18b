"""Files to tables: readers, contracts to curves, drivers, calendars and datasets."""
