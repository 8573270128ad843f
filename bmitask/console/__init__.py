"""The operator's page. Its process only reads the session's log, and sends it commands."""
