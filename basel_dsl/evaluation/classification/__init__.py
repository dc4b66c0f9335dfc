"""The first stage: from returns and records to amounts by bank and line. It starts in `ledger`."""
