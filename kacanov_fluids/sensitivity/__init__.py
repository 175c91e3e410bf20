"""The derivatives of figures by the numbers of a case and the place of its walls."""
