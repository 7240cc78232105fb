def read_text(p,l): return p.read_text()
