"""A player's hand: joystick, mouse and keyboard."""
