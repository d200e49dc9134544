"""The fast simulator of the built-in sparse and linear models, for many paths under one draw.

``Simulator`` can follow any term or law, and gives each path a posterior draw of its own. But the
paths of a response, or of a historical decomposition, share their draw. Here they lie side by side
on the last axis of every array, and are called *lanes*, as in a processor's vector instructions.
The linear terms are then matrix products, and the other loops work on several paths at once.
"""
