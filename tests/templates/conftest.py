from tests.reports.conftest import basel, hostile, levy

__all__ = ["basel", "hostile", "levy"]
