"""How code is compiled and cached, for the equations and for the engines. It knows nothing of the model."""
