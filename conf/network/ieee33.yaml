name: ieee33
