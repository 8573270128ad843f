"""A lab's rig: live sessions, reward, and checks of the machine."""
