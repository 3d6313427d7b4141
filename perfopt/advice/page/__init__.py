"""The advice as a picture. page.py lays out the panels of log_panels.py and panels.py."""

from perfopt.advice.page.page import check_page_path, write_page

__all__ = ["check_page_path", "write_page"]
