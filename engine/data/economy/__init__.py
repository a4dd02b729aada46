"""Economy series by year, for the nation, states and ZIP3 areas."""
