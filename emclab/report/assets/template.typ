#import "emclab.typ": *
#show: pages
#cover()
#contents()
#sections()
#end-mark()
