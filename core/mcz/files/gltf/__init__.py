"""glTF 2.0: reads its animations, writes takes and shots, and implements the MCZ extensions."""
