"""From a sheet's cells to typed arrays: numbers, dates, categories and currencies."""
