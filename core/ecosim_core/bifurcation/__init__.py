"""How equilibria and cycles change with parameters: diagrams, charts, maps and chaos."""
