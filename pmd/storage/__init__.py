"""What pmd stores. Every later release must open each version of these formats."""
