"""The first stage: text, a workbook or Parquet as a grid of cells, in batches of rows."""
