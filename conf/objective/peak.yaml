name: peak
