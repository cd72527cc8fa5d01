"""Two small game files."""

MATRIX = ",left,right\nup,3,-1\ndown,-2,0.5\n"


OUTCOMES = """state,action 1,action 2,next state,probability,reward
kick,left,left,end,1,-1
kick,left,right,end,1,1
kick,right,left,rebound,1/4,0
kick,right,left,end,3/4,1
kick,right,right,end,1,-1
rebound,shoot,wait,end,1,0.5
"""
