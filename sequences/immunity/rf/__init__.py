"""RF immunity: one levelled sweep, the methods that use it, and the calibrations that it rests on."""
