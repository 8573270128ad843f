"""The mathematics that several decoders share."""
