"""From files to nights: finding them, pairing scoring with signals, and joining parts."""
