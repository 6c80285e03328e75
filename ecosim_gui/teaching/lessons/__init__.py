"""The Help menu: lessons, the guide and the glossary."""
