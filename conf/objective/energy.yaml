name: energy
