name: loss
