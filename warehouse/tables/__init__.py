"""Every published table, declared once."""
