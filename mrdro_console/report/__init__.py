"""One period's plan as a file to send on: a web page that prints, or an Excel workbook."""
