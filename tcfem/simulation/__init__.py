"""A reactor's case in, result out: run whole by `job`, or stepped from outside by `reactor`."""
