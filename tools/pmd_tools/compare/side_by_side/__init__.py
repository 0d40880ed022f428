"""Many settings of a rule at once, in arrays, to find those worth a real run.

They meet the emulator's arrivals and gains. The link's own steps, such as the longest wait, are
left out.
"""
