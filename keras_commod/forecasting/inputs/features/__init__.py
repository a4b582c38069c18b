"""The features of the market inputs (curves, bars, events, calendar) at each origin and step."""
