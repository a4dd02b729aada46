"""How results look: charts, tables, the report, the lessons and the glossary."""
