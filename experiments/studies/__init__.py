"""Studies, in folders by the question asked. Each is a function that returns a Study."""
