"""Running a session: its plan, its fits, its pace and its loop."""
