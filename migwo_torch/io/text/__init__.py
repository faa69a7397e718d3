"""Text and workbook files as rows of cells."""
