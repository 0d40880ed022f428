"""What devices and shell loops print: a time, and labelled numbers."""
