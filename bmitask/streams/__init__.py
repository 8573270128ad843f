"""Lab Streaming Layer: spike inlets, the task's outlets and spike senders."""
